import re

import numpy as np
from fields import ROOT
from qgis_layers import read


def test_the_guides_examples_run(project):
    guide, names = (ROOT / "docs/qgis.md").read_text(encoding="utf-8"), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", guide, re.S)), names)
    assert project.mapLayersByName("zinc mean") and 100 < names["mean"][0] < 900
    assert 0.3 < np.isfinite(read(names["result"].files["mean"])).mean() < 0.5

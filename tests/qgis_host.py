"""Starts real QGIS with a clean profile, and installs the plugin's zip in it."""

import os
import shutil
import sys
import time
import zipfile
from pathlib import Path

from tools.build_zip import build

# The desktop is to ask no server for news, fonts or plugins.
SETTINGS = r"""[PythonPlugins]
geogp=true
[core]
NewsFeed\httpsfeedqgisorg\disabled=true
[app]
news-feed\items\httpsfeedqgisorg\disabled=true
[fonts]
downloadMissingFonts=false
[plugin-manager]
automatically-check-for-updates=false
"""


def program(name):
    """That of this Python's QGIS, if there are several. Debian's wrappers are passed over."""
    places = (os.path.dirname(sys.executable), None)
    found = (shutil.which(own, path=place) for place in places for own in (f"{name}.bin", name))
    return next(filter(None, found), None)


def install(home):
    """Unpacks the zip where QGIS looks, and gives the environment that points QGIS there."""
    profile = Path(home) / "profiles" / "default"
    with zipfile.ZipFile(build(Path(home))) as archive:
        archive.extractall(profile / "python" / "plugins")
    (profile / "QGIS").mkdir()
    for version in (3, 4):
        (profile / "QGIS" / f"QGIS{version}.ini").write_text(SETTINGS)
    return {"QGIS_CUSTOM_CONFIG_PATH": str(home), "QT_QPA_PLATFORM": "offscreen"}


def start(home):
    from qgis import utils
    from qgis.core import QgsApplication

    application = QgsApplication([], True)
    application.initQgis()
    plugins = str(Path(home) / "profiles" / "default" / "python" / "plugins")
    sys.path[:0] = [plugins, os.path.join(application.pkgDataPath(), "python", "plugins")]
    from processing.core.Processing import Processing

    Processing.initialize()
    utils.plugin_paths = [plugins]
    utils.updateAvailablePlugins()
    assert utils.loadPlugin("geogp") and utils.startProcessingPlugin("geogp")
    return application


def run_in_background(jobs, while_waiting=lambda tasks: None, project=None):
    """Runs (algorithm id, parameters) pairs at once, as the dialog does. True is success."""
    from qgis import core

    outcomes, tasks, alive = {}, [], []
    for number, (name, parameters) in enumerate(jobs):
        algorithm = core.QgsApplication.processingRegistry().algorithmById(name)
        context, feedback = core.QgsProcessingContext(), core.QgsProcessingFeedback()
        context.setProject(project)
        task = core.QgsProcessingAlgRunnerTask(algorithm, parameters, context, feedback)
        task.executed.connect(lambda succeeded, _, n=number: outcomes.update({n: succeeded}))
        tasks.append(feedback)
        alive += [context, task]
        core.QgsApplication.taskManager().addTask(task)
    while len(outcomes) < len(jobs):
        core.QgsApplication.processEvents()
        while_waiting(tasks)
        time.sleep(0.005)
    return [outcomes[number] for number in range(len(jobs))]

<!DOCTYPE qgis>
<qgis version="3.22" styleCategories="Symbology">
 <pipe>
  <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1"
    classificationMin="131.9961380004883" classificationMax="1546.3999999999996">
   <rastershader>
    <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0"
      minimumValue="131.9961380004883" maximumValue="1546.3999999999996" labelPrecision="0">
     <item value="131.9961380004883" color="#440154" alpha="255" label="132 or less, down to 120"/>
     <item value="367.73011500040684" color="#443983" alpha="255" label="368"/>
     <item value="603.4640920003254" color="#31688e" alpha="255" label="603"/>
     <item value="839.1980690002439" color="#21918c" alpha="255" label="839"/>
     <item value="1074.9320460001625" color="#35b779" alpha="255" label="1075"/>
     <item value="1310.6660230000812" color="#90d743" alpha="255" label="1311"/>
     <item value="1546.3999999999996" color="#fde725" alpha="255" label="1546 or more, up to 3398"/>
     <rampLegendSettings minimumLabel="132 or less, down to 120" maximumLabel="1546 or more, up to 3398" useContinuousLegend="1" orientation="2"/>
    </colorrampshader>
   </rastershader>
  </rasterrenderer>
 </pipe>
</qgis>

<!DOCTYPE qgis>
<qgis version="3.22" styleCategories="Symbology">
 <pipe>
  <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1"
    classificationMin="146.73533966064454" classificationMax="2671.242534179688">
   <rastershader>
    <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0"
      minimumValue="146.73533966064454" maximumValue="2671.242534179688" labelPrecision="0">
     <item value="146.73533966064454" color="#440154" alpha="255" label="147"/>
     <item value="567.4865387471518" color="#443983" alpha="255" label="567"/>
     <item value="988.237737833659" color="#31688e" alpha="255" label="988"/>
     <item value="1408.9889369201662" color="#21918c" alpha="255" label="1409"/>
     <item value="1829.7401360066735" color="#35b779" alpha="255" label="1830"/>
     <item value="2250.4913350931806" color="#90d743" alpha="255" label="2250"/>
     <item value="2671.242534179688" color="#fde725" alpha="255" label="2671"/>
    </colorrampshader>
   </rastershader>
  </rasterrenderer>
 </pipe>
</qgis>

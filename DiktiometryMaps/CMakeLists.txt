slicerMacroBuildScriptedModule(
  NAME DiktiometryMaps
  SCRIPTS DiktiometryMaps.py
  RESOURCES Resources/Icons/DiktiometryMaps.svg
  WITH_GENERIC_TESTS
  )

if(BUILD_TESTING)
  slicer_add_python_unittest(SCRIPT DiktiometryMaps.py)
endif()

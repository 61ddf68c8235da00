slicerMacroBuildScriptedModule(
  NAME FiberShapeFeatures
  SCRIPTS FiberShapeFeatures.py
  RESOURCES Resources/Icons/FiberShapeFeatures.svg
  WITH_GENERIC_TESTS
  )

if(BUILD_TESTING)
  slicer_add_python_unittest(SCRIPT FiberShapeFeatures.py)
endif()

slicerMacroBuildScriptedModule(
  NAME DeepParcellation
  SCRIPTS DeepParcellation.py
  RESOURCES Resources/Icons/DeepParcellation.svg
  WITH_GENERIC_TESTS
  )

if(BUILD_TESTING)
  slicer_add_python_unittest(SCRIPT DeepParcellation.py)
endif()

slicerMacroBuildScriptedModule(
  NAME CerebellarAtlas
  SCRIPTS CerebellarAtlas.py
  RESOURCES Resources/Icons/CerebellarAtlas.svg
  WITH_GENERIC_TESTS
  )

if(BUILD_TESTING)
  slicer_add_python_unittest(SCRIPT CerebellarAtlas.py)
endif()

# Where the package goes, for pip and for cmake --install. Both keep the block files and the examples
# inside the package; cmake --install also puts them where GNU Radio keeps its own.
if(SKBUILD)
  set(package gnuradio/skts)
else()
  set(SKTS_PYTHON_DIR "" CACHE STRING "Where Python packages go, below the prefix; empty to ask Python")
  # Asked while installing, since --prefix may differ from the prefix that was configured.
  install(CODE "
    execute_process(COMMAND \"${Python_EXECUTABLE}\" \"${PROJECT_SOURCE_DIR}/cmake/python_dir.py\"
                            \"\${CMAKE_INSTALL_PREFIX}\" \"${SKTS_PYTHON_DIR}\"
                    OUTPUT_VARIABLE python_dir OUTPUT_STRIP_TRAILING_WHITESPACE RESULT_VARIABLE failed)
    if(failed)
      message(FATAL_ERROR \"${Python_EXECUTABLE} could not say where its packages go\")
    endif()")
  set(package "\${python_dir}/gnuradio/skts")

  configure_file(cmake/skts.in skts @ONLY)
  install(PROGRAMS ${PROJECT_BINARY_DIR}/skts DESTINATION bin)
  install(DIRECTORY grc/ DESTINATION share/gnuradio/grc/blocks FILES_MATCHING PATTERN "*.yml")
  install(DIRECTORY examples/ DESTINATION share/gnuradio/examples/skts PATTERN __pycache__ EXCLUDE)
endif()

install(DIRECTORY python/skts/ DESTINATION ${package} FILES_MATCHING PATTERN "*.py" PATTERN "*.pyi" PATTERN py.typed
        PATTERN __pycache__ EXCLUDE)
install(DIRECTORY grc examples DESTINATION ${package}/share PATTERN __pycache__ EXCLUDE)
install(TARGETS ${SKTS_MODULES} LIBRARY DESTINATION ${package}/bindings)

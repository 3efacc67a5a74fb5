cmake_minimum_required(VERSION 3.20)
project(ci_fusion_ros)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

file(GLOB messages RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES std_msgs)

# rosidl has claimed ament_python_install_package(${PROJECT_NAME}) for the generated `msg` module,
# so the sources are installed into the same folder by hand.
ament_get_python_install_dir(site_packages)
install(DIRECTORY ${PROJECT_NAME} DESTINATION "${site_packages}"
  PATTERN "__pycache__" EXCLUDE
  PATTERN "*.pyc" EXCLUDE
)
install(DIRECTORY msg/ DESTINATION "${site_packages}/${PROJECT_NAME}/bag/definitions")
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} OPTIONAL
  PATTERN "__pycache__" EXCLUDE
  PATTERN "*.pyc" EXCLUDE
)

# Installs a program that exits with module.function() into each of the folders that follow.
function(install_entry_point name module function)
  set(program "${PROJECT_BINARY_DIR}/entry_points/${name}")
  configure_file(scripts/entry_point.py.in "${program}" @ONLY
    FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE
      GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE
  )
  foreach(destination ${ARGN})
    install(PROGRAMS "${program}" DESTINATION ${destination})
  endforeach()
endfunction()

install_entry_point(fusion_node ci_fusion_ros.cli.node fusion_main lib/${PROJECT_NAME})
install_entry_point(sighting_node ci_fusion_ros.cli.node sighting_main lib/${PROJECT_NAME})
install_entry_point(ci-fusion ci_fusion_ros.cli main lib/${PROJECT_NAME} bin)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  ament_add_pytest_test(pytest test
    # Humble's pytest predates the `pythonpath` setting.
    APPEND_ENV "PYTHONPATH=${PROJECT_SOURCE_DIR}/test"
    # Leave nothing behind in the source.
    ENV PYTHONDONTWRITEBYTECODE=1 "HYPOTHESIS_STORAGE_DIRECTORY=${PROJECT_BINARY_DIR}/hypothesis"
    TIMEOUT 1800
  )
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()

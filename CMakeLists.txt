cmake_minimum_required(VERSION 3.16)
project(pdr_ros)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/FusionStatus.msg
  msg/GaitCycle.msg
  msg/GaitEvent.msg
  msg/GaitPhase.msg
  msg/Heading.msg
  msg/StepEvent.msg
  msg/Stride.msg
  DEPENDENCIES builtin_interfaces geometry_msgs std_msgs
)

# rosidl installs a Python package of this name, with the __init__.py; ours goes in beside it.
# The source has no __init__.py of its own, so it never hides the built package's messages.
ament_get_python_install_dir(python_dir)
install(DIRECTORY pdr_ros/ DESTINATION ${python_dir}/${PROJECT_NAME}
  PATTERN __pycache__ EXCLUDE PATTERN *.pyc EXCLUDE)
install(DIRECTORY config DESTINATION ${python_dir}/${PROJECT_NAME})
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME})

function(install_program name module destination)
  set(program ${CMAKE_CURRENT_BINARY_DIR}/programs/${name})
  configure_file(scripts/program.in ${program} @ONLY)
  install(PROGRAMS ${program} DESTINATION ${destination})
endfunction()

foreach(node gait heading step odometry inertial fusion pdr)
  install_program(${node}_node nodes.estimator.main lib/${PROJECT_NAME})
endforeach()
foreach(program replay phone view)
  install_program(${program}_node nodes.apps.${program} lib/${PROJECT_NAME})
endforeach()
install_program(pdr cli.main lib/${PROJECT_NAME})
install_program(pdr cli.main bin)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest QUIET)
  if(ament_cmake_pytest_FOUND)
    ament_add_pytest_test(pytest test TIMEOUT 1200 WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
  endif()
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()

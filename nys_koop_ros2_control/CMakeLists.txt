cmake_minimum_required(VERSION 3.16)
project(nys_koop_ros2_control CXX)

foreach(package ament_cmake controller_interface diagnostic_msgs hardware_interface pluginlib
                rclcpp rclcpp_lifecycle std_msgs urdf)
  find_package(${package} REQUIRED)
endforeach()

# The first python3 on the PATH is that of an active venv, if there is one. The export runs at every
# build, so that an upgrade is noticed. It has a cache of its own.
find_program(NYS_KOOP_PYTHON python3)
set(exported ${CMAKE_CURRENT_BINARY_DIR}/exported)
set(fresh ${CMAKE_CURRENT_BINARY_DIR}/fresh)
add_custom_target(nys_koop_export
  COMMAND ${NYS_KOOP_PYTHON} -m nys_koop_lqr_ros export -o ${fresh}
  COMMAND ${CMAKE_COMMAND} -E make_directory ${exported}
  COMMAND ${CMAKE_COMMAND} -E copy_if_different ${fresh}/libnys_koop.so ${fresh}/nys_koop.h ${exported}
  BYPRODUCTS ${exported}/libnys_koop.so ${exported}/nys_koop.h
  VERBATIM)

add_library(${PROJECT_NAME} SHARED src/compensator.cpp src/learned_file.cpp src/reporter.cpp)
add_dependencies(${PROJECT_NAME} nys_koop_export)
target_compile_features(${PROJECT_NAME} PRIVATE cxx_std_17)
target_compile_options(${PROJECT_NAME} PRIVATE -Wall -Wextra)
target_include_directories(${PROJECT_NAME} PRIVATE ${exported})
target_link_libraries(${PROJECT_NAME} PRIVATE
  ${exported}/libnys_koop.so
  controller_interface::controller_interface
  hardware_interface::hardware_interface
  pluginlib::pluginlib
  rclcpp::rclcpp
  rclcpp_lifecycle::rclcpp_lifecycle
  urdf::urdf
  ${diagnostic_msgs_TARGETS}
  ${std_msgs_TARGETS})
set_target_properties(${PROJECT_NAME} PROPERTIES INSTALL_RPATH "$ORIGIN")

pluginlib_export_plugin_description_file(controller_interface plugin.xml)
install(TARGETS ${PROJECT_NAME} LIBRARY DESTINATION lib)
install(FILES ${exported}/libnys_koop.so DESTINATION lib)
ament_package()

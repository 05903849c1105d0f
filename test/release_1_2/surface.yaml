# What release 1.2 added to the surface of 1.0 and 1.1. Never edit this.
# parameters: values that each took; of the earlier ones, only new values.
# flags: how many values each takes.
parameters:
  odometry.escalator_run: [0.0, 1.73, 10.0]
  fusion.method: [graph, learning]
  map.floor: ['', first]
  slam.enabled: [false, true]
  slam.evidence: [1.0, 14.0, 1000.0]
  slam.most_keyframes: [200, 50000, 1000000]
  slam.map_file: ['', floor.npz]
  slam.placing_odds: [1.0, 5.0, 8.0]
  slam.save_file: ['', floor.npz]
server_parameters:
  phone_node: [phone.app, phone.url, phone.host, phone.port, phone.token, phone.platform,
    phone.record]
  view_node: [view.host, view.port, view.token, view.mark_accuracy_m]
commands:
  run:
    flags: {--slam: 0, --magnetic-map: 1, --force: 0}
  survey:
    flags: {--out: 1, --map: 1, --report: 0, --preset: 1, --config: 1, --set: 1, --column: 1,
      --unit: 1, --rate: 1, --topic: 1, --device: 1}
  train:
    flags: {--force: 0}
  simulate:
    flags: {}
    choices: [laps, floors]
  compile:
    flags: {}
launch:
  pdr.launch.py: [slam, magnetic_map, view]
  replay.launch.py: [slam, magnetic_map, view]
  robot_localization.launch.py: [slam, magnetic_map, view, navsat, navsat_params_file, gps_frame]
  phone.launch.py: [preset, params_file, namespace, composed, publish_tf, publish_map_tf,
    use_sim_time, map, respawn, slam, magnetic_map, app, url, platform, host, record, save_map]
shared_files: [config/integration/navsat.yaml]
executables: [phone_node, view_node]
nodes:  # the estimating ones with `slam.enabled`, and with a building where they take one
  heading_node:
    preset: handheld
    publishes: {pdr/mag: sensor_msgs/msg/MagneticField}
  inertial_node:
    preset: foot
    publishes: {pdr/mag: sensor_msgs/msg/MagneticField,
      pdr/start_pose: geometry_msgs/msg/PoseWithCovarianceStamped}
    calls: {pdr/reset_odom_filter: std_srvs/srv/Empty, pdr/reset_map_filter: std_srvs/srv/Empty}
  odometry_node:
    preset: handheld
    publishes: {pdr/start_pose: geometry_msgs/msg/PoseWithCovarianceStamped}
    calls: {pdr/reset_odom_filter: std_srvs/srv/Empty, pdr/reset_map_filter: std_srvs/srv/Empty}
  fusion_node:
    preset: handheld
    subscribes: {pdr/mag: sensor_msgs/msg/MagneticField}
    publishes: {pdr/floor: std_msgs/msg/String, pdr/global_path: nav_msgs/msg/Path,
      pdr/loops: visualization_msgs/msg/MarkerArray}
    serves: {pdr/save_map: std_srvs/srv/Trigger}
  pdr_node:
    preset: handheld
    publishes: {pdr/floor: std_msgs/msg/String, pdr/global_path: nav_msgs/msg/Path,
      pdr/loops: visualization_msgs/msg/MarkerArray, pdr/mag: sensor_msgs/msg/MagneticField,
      pdr/start_pose: geometry_msgs/msg/PoseWithCovarianceStamped}
    serves: {pdr/save_map: std_srvs/srv/Trigger}
    calls: {pdr/reset_odom_filter: std_srvs/srv/Empty, pdr/reset_map_filter: std_srvs/srv/Empty}
  phone_node:
    subscribes: {position: geometry_msgs/msg/PoseWithCovarianceStamped}
    publishes: {imu/data_raw: sensor_msgs/msg/Imu, imu/mag: sensor_msgs/msg/MagneticField,
      pressure: sensor_msgs/msg/FluidPressure, gps/fix: sensor_msgs/msg/NavSatFix,
      gps/vel: geometry_msgs/msg/TwistStamped}
  view_node:
    subscribes: {pdr/odom: nav_msgs/msg/Odometry, pdr/odom_global: nav_msgs/msg/Odometry,
      pdr/steps: pdr_ros/msg/StepEvent, pdr/map: nav_msgs/msg/OccupancyGrid,
      pdr/floor: std_msgs/msg/String, pdr/loops: visualization_msgs/msg/MarkerArray}
    publishes: {initialpose: geometry_msgs/msg/PoseWithCovarianceStamped,
      position: geometry_msgs/msg/PoseWithCovarianceStamped}
    calls: {pdr/reset: std_srvs/srv/Trigger, pdr/save_map: std_srvs/srv/Trigger}
calls:
  pdr_ros.io:read_building:
    positional: [path]
  pdr_ros.io:read_magnetic_map:
    positional: [path]
  pdr_ros.io:write_magnetic_map:
    positional: [magnetic_map, path]
magnetic_map:
  header: [format, format_version, frame, north_known, heights_known, heights_absolute, datum, walks]
  samples: [place, z, sigma_m, level, up, raw_up, walk, before]
  inspect: {format_version: 1, frame: positions, north_known: true, heights_known: true,
    datum: null, walks: 1, length_m: 110.5, x_m: [99.9, 136.3], y_m: [-50.3, -33.6], z_m: [0.0, 0.0],
    median_sigma_m: 0.25}

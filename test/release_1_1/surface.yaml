# What release 1.1 added to 1.0's surface. Never edit this.
# parameters: values that each took; of 1.0's, only new values, `fusion.method` and `learning.*`.
# flags: how many values each takes. records: the shape of a row.
presets: [head]
parameters:
  rhythm.swing_rad_s: [0.1, 1.5, 100.0]
  compass.settle_s: [0.1, 60.0, 1000000000.0]
  compass.uneven_deg: [0.1, 15.0, 1000.0]
  compass.clean_deg: [0.1, 8.0, 1000.0]
  direction.velocity_m_s: [0.01, 0.25, 0.75, 100.0]
  direction.glances: [0.0, 2.0, 100.0]
  direction.glance_s: [0.2, 2.0, 5.0, 600.0]
  direction.sway_noise: [0.01, 0.7, 2.0, 100.0]
  chain.steps: [0]
  building.enabled: [false, true]
  building.strides: [2, 3, 50]
  building.straight_deg: [0.0, 8.0, 45.0]
  building.wander_deg: [0.1, 2.0, 20.0]
  building.drift_deg_s: [0.001, 0.03, 5.0]
  step.length: [corrected_integral]
  length.winding_loss: [0.0, 0.13, 0.5]
  fusion.method: [learning, six_state, none]
  fusion.far_recovery_s: [1.0, 90.0, 3600.0]
  learning.lasting_error: [0.0, 0.45, 0.7, 10.0]
  learning.fresh_error: [0.01, 0.6, 0.8, 10.0]
  learning.error_memory_s: [0.1, 20.0, 3600.0]
  learning.velocity_m_s: [0.01, 0.5, 0.7, 100.0]
  learning.drift_memory_s: [1.0, 300.0, 100000.0]
  learning.compass_memory_m: [0.0, 200.0, 1000000.0]
  learning.wander: [0.0, 2.5, 3.7, 12.5, 100.0]
  learning.yaw_walk: [0.0, 2.0, 6.0, 1000.0]
  positions.unknown_accuracy_m: [0.01, 3.0, 1000.0]
  positions.lasting_from_m: [0.01, 2.0, 1000.0]
  positions.lasting_error: [0.0, 1.1, 10.0]
  positions.fresh_error: [0.01, 1.5, 10.0]
  positions.memory_s: [0.1, 12.0, 3600.0]
  map.file: ['']
  map.north_known: [false, true]
  map.particles: [100, 3000, 1000000]
  map.entry_cost: [0.0, 3.0, 20.0]
  map.wall_cost: [0.0, 0.5, 20.0]
  map.usual_cost: [0.0, 0.15, 100.0]
  map.spread: [0.1, 0.7, 10.0]
  map.wander: [0.0, 1.0, 100.0]
  map.least_wander_m: [0.0, 0.05, 2.0]
  map.yaw_walk: [0.0, 5.0, 1000.0]
  map.least_yaw_walk_deg: [0.0, 0.15, 10.0]
  map.scale_walk: [0.0, 0.08, 10.0]
  output.tf_source: [now, settled]
  output.tf_tolerance_s: [0.0, 60.0]
replay_parameters: [device]
commands:
  run:
    flags: {--map: 1, --now: 0, --device: 1}
  convert:
    flags: {--force: 0, --device: 1}
  inspect:
    flags: {--device: 1}
  eval:
    flags: {--device: 1}
  calibrate:
    flags: {--device: 1}
  train:
    flags: {--device: 1}
  simulate:
    flags: {--positions: 0, --position-noise: 1, --position-lasting: 1, --position-rate: 1,
      --position-outliers: 1, --force: 0}
    choices: [head, building]
launch:
  pdr.launch.py: [map, respawn, gyro_topic, position_topic, map_topic]
  replay.launch.py: [map, respawn, device]
  robot_localization.launch.py: [map, respawn, gyro_topic, position_topic, map_topic]
nodes:
  gait_node:
    preset: head
    subscribes: {imu/gyro: sensor_msgs/msg/Imu}
  inertial_node:
    preset: foot
    subscribes: {imu/gyro: sensor_msgs/msg/Imu}
    publishes: {pdr/odom_now: nav_msgs/msg/Odometry}
  heading_node:
    preset: head
    subscribes: {imu/gyro: sensor_msgs/msg/Imu}
    publishes: {pdr/north: geometry_msgs/msg/QuaternionStamped}
  step_node:
    preset: head
    subscribes: {imu/gyro: sensor_msgs/msg/Imu}
  odometry_node:
    preset: head
    subscribes: {imu/data_raw: sensor_msgs/msg/Imu, imu/gyro: sensor_msgs/msg/Imu,
      pdr/gait_phase: pdr_ros/msg/GaitPhase}
    publishes: {pdr/odom_now: nav_msgs/msg/Odometry}
  fusion_node:
    preset: handheld
    subscribes: {map: nav_msgs/msg/OccupancyGrid, position: geometry_msgs/msg/PoseWithCovarianceStamped,
      pdr/north: geometry_msgs/msg/QuaternionStamped, pdr/odom_now: nav_msgs/msg/Odometry}
    publishes: {pdr/map: nav_msgs/msg/OccupancyGrid, pdr/odom_global_now: nav_msgs/msg/Odometry,
      pdr/particles: geometry_msgs/msg/PoseArray}
  pdr_node:
    preset: handheld
    subscribes: {imu/gyro: sensor_msgs/msg/Imu, map: nav_msgs/msg/OccupancyGrid,
      position: geometry_msgs/msg/PoseWithCovarianceStamped}
    publishes: {pdr/map: nav_msgs/msg/OccupancyGrid, pdr/north: geometry_msgs/msg/QuaternionStamped,
      pdr/odom_global_now: nav_msgs/msg/Odometry, pdr/odom_now: nav_msgs/msg/Odometry,
      pdr/particles: geometry_msgs/msg/PoseArray}
  replay_node:
    publishes: {map: nav_msgs/msg/OccupancyGrid, position: geometry_msgs/msg/PoseWithCovarianceStamped}
calls:
  pdr_ros.io:read_plan:
    positional: [path]
    keyword: []
    required: [path]
  pdr_ros.io:write_plan:
    positional: [plan, path]
    keyword: []
    required: [plan, path]
  pdr_ros.io:ReadOptions:
    positional: []
    keyword: [device]
    required: []
  pdr_ros.pipeline:run:
    positional: [recording, config]
    keyword: [now]
    required: [recording, config]
  pdr_ros.records:Recording:
    positional: [imu, mag, baro, fixes, velocities, warnings, positions, plans, columns]
    keyword: []
    required: [imu]
  pdr_ros.records:Fixes:
    positional: [t_ns, lat, lon, alt, h_acc, v_acc, status_unknown]
    keyword: []
    required: [t_ns, lat, lon, alt, h_acc, v_acc]
  pdr_ros.records:Positions:
    positional: [t_ns, position, h_acc, v_acc, yaw, yaw_acc]
    keyword: []
    required: [t_ns, position, h_acc, v_acc, yaw, yaw_acc]
  pdr_ros.records:FloorPlan:
    positional: [cells, resolution_m, origin]
    keyword: []
    required: [cells, resolution_m]
  pdr_ros.records:Plans:
    positional: [t_ns, plan]
    keyword: []
    required: [t_ns, plan]
  pdr_ros.records:Plans.of:
    positional: [plan, t_ns]
    keyword: []
    required: [plan]
records:
  Fixes:
    status_unknown: []
  Positions:
    t_ns: []
    position: [3]
    h_acc: []
    v_acc: []
    yaw: []
    yaw_acc: []
  Plans:
    t_ns: []
    plan: []

# Feeds our twist and heading to robot_localization's ekf_node, which then owns odom -> base_link.
# Our position is left out: its covariance grows, so the filter would fade it out.
/**:
  ros__parameters:
    frequency: 30.0
    sensor_timeout: 0.1
    reset_on_time_jump: true
    two_d_mode: false
    publish_tf: true
    map_frame: map
    odom_frame: odom
    base_link_frame: base_link
    world_frame: odom

    odom0: pdr/odom_now
    odom0_config: [false, false, false,  # x, y, z
                   true,  true,  true,   # roll and pitch, which are level, and yaw
                   true,  true,  true,   # velocity
                   true,  true,  true,   # angular velocity
                   false, false, false]  # acceleration
    odom0_differential: false
    odom0_relative: false
    odom0_queue_size: 10

rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 21980000000
  files:
  - duration:
      nanoseconds: 21980000000
    message_count: 1798
    path: messages.mcap
    starting_time:
      nanoseconds_since_epoch: 0
  message_count: 1798
  relative_file_paths:
  - messages.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 0
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 220
    topic_metadata:
      name: /pdr/odom
      offered_qos_profiles: []
      serialization_format: cdr
      type: nav_msgs/msg/Odometry
      type_description_hash: 
        RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
  - message_count: 210
    topic_metadata:
      name: /pdr/odom_now
      offered_qos_profiles: []
      serialization_format: cdr
      type: nav_msgs/msg/Odometry
      type_description_hash: 
        RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
  - message_count: 210
    topic_metadata:
      name: /pdr/odom_global_now
      offered_qos_profiles: []
      serialization_format: cdr
      type: nav_msgs/msg/Odometry
      type_description_hash: 
        RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
  - message_count: 22
    topic_metadata:
      name: /pdr/north
      offered_qos_profiles: []
      serialization_format: cdr
      type: geometry_msgs/msg/QuaternionStamped
      type_description_hash: 
        RIHS01_381add86c6c3160644d228ca342182c7fd6c7fab11c7a85ad817a9cc22dbac6e
  - message_count: 1
    topic_metadata:
      name: /pdr/particles
      offered_qos_profiles: []
      serialization_format: cdr
      type: geometry_msgs/msg/PoseArray
      type_description_hash: 
        RIHS01_af0cc36d190e104d546d168d6b39df04fa4b4ccecf59cb4c9ed328d3d5004aa0
  - message_count: 34
    topic_metadata:
      name: /pdr/steps
      offered_qos_profiles: []
      serialization_format: cdr
      type: pdr_ros/msg/StepEvent
      type_description_hash: 
        RIHS01_17308d472bef43b712f7cf4e44a78ff9c1e0bfebc61a9c313123ebb8a2d1d125
  - message_count: 1100
    topic_metadata:
      name: /pdr/heading
      offered_qos_profiles: []
      serialization_format: cdr
      type: pdr_ros/msg/Heading
      type_description_hash: 
        RIHS01_b99a224b6b2e066584d5698305460f80b351b48b7bc8f815ea4643b880913f0c
  - message_count: 1
    topic_metadata:
      name: /pdr/map
      offered_qos_profiles: []
      serialization_format: cdr
      type: nav_msgs/msg/OccupancyGrid
      type_description_hash: 
        RIHS01_8d348150c12913a31ee0ec170fbf25089e4745d17035792a1ba94d6f0bc0cfc7
  version: 9

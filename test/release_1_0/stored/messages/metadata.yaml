rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 13980000000
  files:
  - duration:
      nanoseconds: 13980000000
    message_count: 1449
    path: messages.mcap
    starting_time:
      nanoseconds_since_epoch: 0
  message_count: 1449
  relative_file_paths:
  - messages.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 0
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 715
    topic_metadata:
      name: /pdr/gait_phase
      offered_qos_profiles: ''
      serialization_format: cdr
      type: pdr_ros/msg/GaitPhase
      type_description_hash: 
        RIHS01_74c66d143fda588b57a5cd40768de6be59167b54591c1afd3f5be08d2c8f51ff
  - message_count: 20
    topic_metadata:
      name: /pdr/steps
      offered_qos_profiles: ''
      serialization_format: cdr
      type: pdr_ros/msg/StepEvent
      type_description_hash: 
        RIHS01_17308d472bef43b712f7cf4e44a78ff9c1e0bfebc61a9c313123ebb8a2d1d125
  - message_count: 700
    topic_metadata:
      name: /pdr/heading
      offered_qos_profiles: ''
      serialization_format: cdr
      type: pdr_ros/msg/Heading
      type_description_hash: 
        RIHS01_b99a224b6b2e066584d5698305460f80b351b48b7bc8f815ea4643b880913f0c
  - message_count: 14
    topic_metadata:
      name: /pdr/fusion_status
      offered_qos_profiles: ''
      serialization_format: cdr
      type: pdr_ros/msg/FusionStatus
      type_description_hash: 
        RIHS01_f8a3dce1f653d2975857d9c03c925331079706a78920ebff5a68d8d7ae8ea972
  version: 8

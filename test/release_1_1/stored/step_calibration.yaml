# My own file.
/**:
  ros__parameters:
    preset: head
    user:
      height_m: 1.879  # in shoes
    user.step_scale: 1.37911
    user.step_scale_cadence_hz: 1.78571
map_server:
  ros__parameters:
    yaml_filename: floor.yaml

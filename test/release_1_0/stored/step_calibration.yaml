# Load with `--config`, or with `params_file:=`.
/**:
  ros__parameters:
    user.height_m: 1.73
    user.step_scale: 1.61584
    user.step_scale_cadence_hz: 1.78571

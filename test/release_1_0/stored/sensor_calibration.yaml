# Load with `--config`, or with `params_file:=`.
/**:
  ros__parameters:
    calibration.accel_bias_m_s2:
    - 0.8
    - -0.6
    - 0.5
    calibration.accel_scale:
    - 1.1
    - 0.9
    - 1.05
    calibration.gyro_scale:
    - 1.09997
    - 0.90008
    - 1.04998
    calibration.gyro_bias_rad_s:
    - 0.05
    - 0.05
    - 0.05
    calibration.mag_offset_t:
    - 0.0002
    - -5.0e-05
    - 9.0e-05
    calibration.mag_matrix:
    - 0.90605
    - 3.71051e-13
    - 1.27278e-12
    - 3.71051e-13
    - 1.10739
    - 3.90344e-12
    - 1.27278e-12
    - 3.90344e-12
    - 0.996655

# What the global position rests on.

uint8 GNSS=0      # good fixes
uint8 FUSED=1     # poor fixes, leaning on the steps
uint8 INERTIAL=2  # no usable fix

std_msgs/Header header
uint8 mode
float64 time_since_fix  # s since the last fix that was used; -1 if none was
string refusal          # why the last fix was refused; empty if it was used
float64 step_scale      # learned factor on the distance in odom
float64 yaw_offset      # rad, learned turn from odom to map

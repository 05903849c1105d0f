# The walking direction, which need not be the way the sensor points.

uint8 RELATIVE=0  # yaw 0 is an arbitrary direction
uint8 MAGNETIC=1  # yaw 0 is magnetic east
uint8 TRUE=2      # yaw 0 is true east

std_msgs/Header header
float64 yaw                           # rad, counter-clockwise
float64 variance                      # rad^2
uint8 reference
bool disturbed                        # the magnetic field is not trusted at present
float64 correction                    # rad: how much of the yaw's change since `start` was
                                      # correction and not turning; 0 if the filter cannot tell
geometry_msgs/Quaternion orientation  # of the sensor, in the same frame
builtin_interfaces/Time start         # when this estimate began; relative yaws compare only within one

# One step, or one stride of the foot that wears the sensor, ending at `header.stamp`.

uint8 WALK=0
uint8 RUN=1
uint8 MARKING_TIME=2
uint8 TURN=3
uint8 STAIRS_UP=4
uint8 STAIRS_DOWN=5

std_msgs/Header header
uint32 number                       # from 1, since the last reset
float64 duration                    # s
float64 length                      # m, horizontal
geometry_msgs/Vector3 displacement  # m, in header.frame_id
float64[9] displacement_covariance  # m^2, row by row
float64 yaw                         # rad, counter-clockwise from the frame's x
bool is_stride
uint8 motion

# One stride, from an initial contact to the next of the same foot, which is at `header.stamp`.
# What the sensor's mount cannot tell is NaN.

uint8 SIDE_UNKNOWN=0
uint8 LEFT=1
uint8 RIGHT=2

std_msgs/Header header
uint8 side
float64 duration  # s
float64 stance    # s, from the first initial contact to toe-off
float64 swing     # s, from toe-off to the second initial contact
float64 length    # m, horizontal
float64 speed     # m/s

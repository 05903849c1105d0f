# A foot has touched the ground or left it, at `header.stamp`.

uint8 INITIAL_CONTACT=0
uint8 TOE_OFF=1

uint8 SIDE_UNKNOWN=0
uint8 LEFT=1
uint8 RIGHT=2

std_msgs/Header header
uint8 event
uint8 side
builtin_interfaces/Time known  # The stamp of the newest sample that was needed to find the event.

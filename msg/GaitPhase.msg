# The gait phase after `start`, up to and including `header.stamp`. It is final when sent.
# A sensor on the body sees both feet: its phases run once per step, and a step ends where
# LANDING begins.

uint8 UNKNOWN=0
uint8 STANCE=1
uint8 PUSH_OFF=2
uint8 SWING=3
uint8 LANDING=4

std_msgs/Header header
builtin_interfaces/Time start
uint8 phase

# The gait phase after `start`, up to and including `header.stamp`. It is final when sent.
#
# For a sensor on the foot, the phases come in the order below, once a stride. They follow the
# foot's rotation, not its contact with the ground: GaitEvent has initial contact and toe-off.
# A foot that lands flat has no LANDING. One that hardly pitches, as in a shuffle or a step
# sideways, can return from PUSH_OFF to STANCE.
#
# A sensor on the body sees both feet: its phases run once per step, and a step ends where
# LANDING begins. They are shares of the usual step period, counted from that moment.

# No phase has been decided for this time.
uint8 UNKNOWN=0
# Foot: it is flat and nearly still. In a usual walk that is 10 to 20 % of the cycle, and only a
# part of the clinical stance phase, which is about 60 % (`stance_s` in Stride).
# Body: the walker stands, as no step has come for 1.5 periods.
uint8 STANCE=1
# Foot: from the end of STANCE, while the heel rises, until the pitch reverses just after toe-off.
# Body: from 0.8 periods until the next step.
uint8 PUSH_OFF=2
# Foot: from that reversal, while the toes rise, until the next one at about initial contact.
# Body: from 0.2 to 0.8 periods.
uint8 SWING=3
# Foot: from that second reversal, while the sole comes down and settles, until STANCE.
# Body: the first 0.2 periods after a step.
uint8 LANDING=4

std_msgs/Header header
builtin_interfaces/Time start
uint8 phase

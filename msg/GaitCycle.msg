# How much of the present stride has passed, from no sample later than `header.stamp`.

std_msgs/Header header
float64 cycle    # From 0 at initial contact to 1 at the next of the same foot. NaN while standing.
bool in_contact  # Whether that foot is on the ground.

"""What a foot and a body share: the published track, and the pose now."""

"""The Qt widgets: the main dock's tabs, bars and notices, and the results dock."""

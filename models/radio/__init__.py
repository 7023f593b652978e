"""Propagation and the link: path loss, fading, inter-carrier interference and rates."""

"""One stock point, with one stream of requisitions or several."""

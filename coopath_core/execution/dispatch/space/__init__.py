"""The floor as the dispatcher sees it: where there is room, and what each robot may sweep."""

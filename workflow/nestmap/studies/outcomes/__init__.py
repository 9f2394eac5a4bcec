"""nestmap's own study of what a rare outcome gains from being fitted with a common one."""

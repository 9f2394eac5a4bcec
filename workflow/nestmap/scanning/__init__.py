"""Kulldorff's (1997, 2001) scan statistic: the most unusual of many circles, against chance."""

"""What each column of a report's tables means, by its heading."""

import re

_AREAS = {
    "Area": "The area's name, or its id.",
    "Within": "The larger area that it lies in, or whose parts are compared.",
    "Level": "The kind of area, such as counties or districts.",
    "Group": "The disease or group that was analysed.",
    "Age": "The age group.",
    "Period|When": "The period or periods that the row is for.",
    "": "What was read, left out or used.",
    "Cases": "The cases that were counted. A range or a word stands for a count that is withheld or not known.",
    "People|Population": "The people or person-years at risk.",
    "Expected( cases)?": "The cases expected if the risk were that of the whole region.",
    "SIR|Cases over expected cases .*": "The standardised incidence ratio: cases over expected cases, not smoothed.",
    "Count is": "Whether the count is suppressed or missing.",
    "From split areas": "The share of the region's expected cases that comes from areas which lie only partly in it.",
}
_ESTIMATES = {
    r"Relative risk \(.*": "The smoothed risk over that of the whole region. At 1.2 it is a fifth higher.",
    "Relative risk, given at risk .*": "The smoothed relative risk, supposing that the area can have cases at all.",
    "Overall risk .*": "The relative risk times the probability that the area can have cases.",
    "Cases per .*": "The smoothed rate, which is not adjusted for age.",
    "Per cent (?!change).*": "The smoothed share of the people who are cases.",
    r"(Age-adjusted rate|Rate) .*\(95%\)": "The rate that the area would have with the standard population's ages.",
    "Rate .*": "The age group's own rate in the whole region.",
    "Standard's weight": "The age group's share of the standard population.",
    "Unsmoothed rate .*": "The age-adjusted rate from the area's own cases alone.",
    "Ratio to .*": "The area's risk or rate over the whole region's, for the same group and period.",
    r"Rank \(95%\)": "The rank of the area's rate, where 1 is the highest, and how far it could be from that.",
    "Rank": "The place in this table's order.",
    "Reliable": "Whether the rate is precise enough, and the population large enough, for the rate to be quoted.",
    "High or low|Risk is": "Whether it is clearly above or below what it is compared with.",
    "Against the reference": "Whether the group's risk is clearly above or below that of the reference group.",
    "Against .*": "Whether the area's figure is clearly above or below that of the whole region.",
    "Cases above the expected .*": "The fitted cases less the expected ones.",
    "Cases above .* rate .*": "The fitted cases less those that the area would have at the region's rate.",
    r"(Cases|Predicted) \(95%\)": "The median of the count that the model predicts.",
    "Predicted from the others": "The count that the model predicts when it is given only the other counts.",
    "Adjusted p-value": "The chance of so extreme a count, allowing for the number of counts that were looked at.",
    "Change a .*": "The average change in the rate, in per cent.",
    "Trend|Verdict": "The conclusion in words.",
    r"P\(rising\)": "The probability that the area's trend is upward.",
    r"P\(outpacing the region\)": "The probability that its trend is above the whole region's.",
    "Outcomes": "The two diseases or groups that are compared.",
    "Of the maps .*": "The correlation of their log risks over the areas.",
    "Of the level's effects .*": "The correlation of the effects that belong to this level alone.",
    "Mostly the prior": "Whether the data say little about that correlation.",
    r"Ratio \(95%\)": "The group's risk over that of the reference group in the same area.",
    r"P\(ratio .*": "The probability that the ratio is as the heading says.",
}
_MODELS = {
    "Models?|Method|model": "The model or method.",
    "Question": "What the method's interval answers.",
    "nested|direct|overlap(-normal)?|spatial|bcm(-credible)?|uh": "The estimate by this method, with its 95% limits.",
    "Median length": "The median width of the method's intervals for the ratio.",
    "Areas (above|below)": "The number of areas that the method calls high, or low.",
    "Covariate": "The explanatory variable.",
    "Per unit": "The factor by which risk changes as the covariate rises by one.",
    "Per standard deviation": "The same for a rise of one standard deviation.",
    "More of it goes with": "The direction of the association, if that is clear.",
    "Share of variance": "The share of all the variation between areas that belongs to this level.",
    "Standard deviation": "That of the level's effects on the log risk.",
    "Spatial share": "The share of the level's variance that is smooth between neighbours.",
    "[Pp]arameter": "The parameter's name in parameters.csv.",
    "Meaning|Prior": "What the parameter is, or what was assumed of it before seeing the data.",
    "[Mm]ean": "The posterior mean.",
    "SD|sd": "The posterior standard deviation.",
    "2.5%|97.5%|lower|upper": "A limit of the 95% interval.",
    "Deviance": "The posterior mean of minus twice the log likelihood. Lower is a closer fit.",
    "DIC|WAIC|LOOIC": "An information criterion, which weighs fit against complexity. Lower is better.",
    "pD|pWAIC": "The effective number of parameters.",
    "Sum of log CPO|Leave-one-out score": "How well each count is predicted from the others. Higher is better.",
    "Held-out score": "How well the counts of withheld coarse areas are predicted. Higher is better.",
    "MAPE|MSPE": "The mean absolute or squared distance of predicted counts from the real ones.",
    "Difference ± standard error": "The score less that of the best model.",
    "Ranked": "Whether the score can be trusted enough to rank the model.",
}
_CHECKS = {
    "Converged|Passed": "Whether the fit met its checks. If not, do not rely on it.",
    "Folds (converged|passed)": "How many of the cross-validation fits did.",
    "(Largest )?R-hat|rhat": "How far the chains disagree. It should be at most 1.01.",
    ".*ESS|ess|Effective draws": "The number of independent draws that the sample is worth.",
    "Effective size of the weights": "The number of equally weighted points that the approximation's are worth.",
    "Pareto k": "How heavy the tail of the weights is. Above 0.7, a few carry the result.",
    "Pareto k > .*": "The number of areas whose leave-one-out score cannot be trusted.",
    "Skewness": "The mean skewness of the log risks, which the approximation needs to be small.",
    "Divergences": "The sampler's steps that failed. More than a few may bias the results.",
    "Sampler": "The algorithm that made the draws.",
    "Attempts": "The number of runs that the fit took.",
    "Feature": "What is checked.",
    "In the data": "Its value in the real counts.",
    "95% range": "Its range in counts that are simulated from the model.",
    r"P\(as high\)": "The chance that simulated counts give as high a value.",
    "Result": "Whether the model reproduces the feature.",
}
_CLUSTERS = {
    "Probability": "The probability of the table's claim: that the area is high or low, or that risk is uneven in it.",
    "Times its parent's SIR .*": "The area's SIR over that of the larger area.",
    "Parent's SIR": "The SIR of the larger area.",
    "Areas tested": "The number of areas whose parts were compared.",
    "Flags raised": "The number in which risk looks uneven.",
    "Mean by chance": "The mean number of flags where risk is the same everywhere.",
    "Chance of any": "The chance of at least one flag where risk is the same everywhere.",
    "As run|alpha .*|c .*|tree, .*": "The probability that risk is uneven within the area, under this prior.",
    "Children": "The number of its parts that have data.",
    "Log Bayes factor": "The evidence for uneven risk. Above 0, the data favour it.",
    r"\d+": "Whether the area is uneven in the configuration of this rank.",
    "psi .*": "The share of the variation in log risk that is spatially structured.",
    "Cluster": "The rank of the cluster that the area is in.",
    "Where": "The cluster's areas.",
    "Radius, .*": "The distance from the cluster's centre to its furthest area.",
    "Times the risk elsewhere": "The risk inside the cluster over that outside. Picking the cluster overstates it.",
    "Log likelihood ratio": "The strength of the cluster, by which they are ranked.",
    "p": "The chance of so strong a cluster anywhere, if risk were the same everywhere.",
    "By chance, once in": "How often chance alone would give so strong a cluster.",
}
_LIMITS = {".*: (lower|upper) limit": "A limit of the 95% interval of the figure before it."}
_NOTES = _LIMITS | _AREAS | _ESTIMATES | _MODELS | _CHECKS | _CLUSTERS


def explanation(heading: str) -> str:
    """That of the first pattern which matches the whole heading.

    >>> explanation("Change a year (95%)")
    'The average change in the rate, in per cent.'
    """
    return next((meaning for pattern, meaning in _NOTES.items() if re.fullmatch(pattern, heading)), "")

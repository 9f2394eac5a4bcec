"""The estimates of any analysis in one form, and the sentences, figures and sections that reports make of them."""

# Applies to every run, over any --profile. `default-resources` here would wipe a site's account and partition.
rerun-incomplete: true
# The jobs are many and alike, so the ILP solver would spend longer choosing than it saves.
scheduler: greedy
# Not `code`, which goes by a script's date. Each rule has the digest of its script and library code as a parameter.
rerun-triggers: [mtime, params, input, software-env]

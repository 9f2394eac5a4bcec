// BYM on the log risks. The field's free mean is the flat intercept.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(observed);
  DATA_VECTOR(expected);
  DATA_SPARSE_MATRIX(laplacian);
  PARAMETER(log_sd_u);
  PARAMETER(log_sd_v);
  PARAMETER_VECTOR(field);
  PARAMETER_VECTOR(log_risk);

  Type roughness = (field * (laplacian * field.matrix()).array()).sum();
  Type cost = 0.5 * roughness * exp(-2 * log_sd_u) + (field.size() - 1) * log_sd_u;
  cost -= dnorm(log_risk, field, exp(log_sd_v), true).sum();
  cost -= (observed * log_risk - expected * exp(log_risk)).sum();
  // Flat priors on the standard deviations, as in nestmap's `bym`.
  return cost - log_sd_u - log_sd_v;
}

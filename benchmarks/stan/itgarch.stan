// Integrated (power) threshold GARCH with t innovations, and bayesgarch's default priors and start.
// The powers are skipped where delta is 1, and all but the recurrence is vectorised.
data {
  int<lower=2> n;
  vector[n] y;
  real centre;
  real<lower=0> scale;
  real<lower=0> start_variance;
  int<lower=0, upper=1> free_delta;
}
parameters {
  real mu_standardised;
  real<lower=0> omega_standardised;
  real<lower=0, upper=1> arch_share;
  real<lower=0, upper=1> negative_share;
  real<lower=0> nu_excess;
  array[free_delta] real<lower=0> power;
}
transformed parameters {
  real delta = free_delta ? power[1] : 1;
  real nu = fmax(2, 2 * delta) + nu_excess;
  real mu = centre + scale * mu_standardised;
  real omega = omega_standardised * scale^(2 * delta);
  real kappa = exp(delta * log(nu - 2) + lgamma(delta + 0.5) + lgamma(nu / 2 - delta)
                   - lgamma(nu / 2)) / (2 * sqrt(pi()));
  real alpha_pos = arch_share * (1 - negative_share) / kappa;
  real alpha_neg = arch_share * negative_share / kappa;
  real beta = 1 - arch_share;
}
model {
  vector[n] shock = y - mu;
  vector[n] magnitude = free_delta ? pow(square(shock), delta) : square(shock);
  vector[n] level;
  level[1] = omega + start_variance^delta;
  for (t in 2:n) {
    level[t] = fma(beta, level[t - 1],
                   fma(shock[t - 1] < 0 ? alpha_neg : alpha_pos, magnitude[t - 1], omega));
  }
  vector[n] sigma = free_delta ? pow(level, 0.5 / delta) : sqrt(level);

  mu_standardised ~ std_normal();
  omega_standardised ~ lognormal(-4, 2.5);
  arch_share ~ beta(1.5, 6);
  negative_share ~ beta(1.5, 1.5);
  nu_excess ~ lognormal(1.7, 1);
  power ~ lognormal(-0.16, 0.4);
  shock ~ student_t(nu, 0, sigma * sqrt((nu - 2) / nu));
}

// A log-linear New Keynesian model with habits, investment costs, and sticky prices and wages.
// Quantities are percent deviations from the steady state; rates are quarterly, in percent.
// Experiment: the policy rule is raised by 100 basis points, at an annual rate, for one quarter.
// With zero_bound set, the rate has a smooth floor 1 point below its steady state.

@#ifndef zero_bound
  @#define zero_bound = false
@#endif

var y c inv q k hours rk w mc infl rule rate change demand;
varexo e_rate e_demand;
parameters beta habit alpha delta adjust frisch kappa_p kappa_w index smooth phi_pi phi_y rho share;

beta = 0.99;     habit = 0.7;     alpha = 0.3;   delta = 0.025;  adjust = 5;
frisch = 2;      kappa_p = 0.03;  kappa_w = 0.01;  index = 0.3;
smooth = 0.8;    phi_pi = 1.8;    phi_y = 0.12;  rho = 0.8;      share = 0.22;

model;
  [name='consumption']
  (1 + habit)*c = habit*c(-1) + c(+1) - (1 - habit)*(rate - infl(+1) - demand);
  [name='investment']
  (1 + beta)*inv = inv(-1) + beta*inv(+1) + q/adjust;
  [name='value of capital']
  q = beta*(1 - delta)*q(+1) + (1 - beta*(1 - delta))*rk(+1) - (rate - infl(+1) - demand);
  [name='prices']
  infl - index*infl(-1) = beta*(infl(+1) - index*infl) + kappa_p*mc;
  [name='wages']
  w - w(-1) + infl = beta*(w(+1) - w + infl(+1)) + kappa_w*(frisch*hours + (c - habit*c(-1))/(1 - habit) - w);
  k = (1 - delta)*k(-1) + delta*inv;
  y = alpha*k(-1) + (1 - alpha)*hours;
  y = (1 - share)*c + share*inv;
  rk = w + hours - k(-1);
  mc = alpha*rk + (1 - alpha)*w;
  [name='policy rule']
  rule = smooth*rule(-1) + (1 - smooth)*(phi_pi*infl + phi_y*y) + e_rate;
@#if zero_bound
  rate = log(1 + exp(20*(rule + 1)))/20 - 1;
@#else
  rate = rule;
@#endif
  change = rate - rate(-1);
  demand = rho*demand(-1) + e_demand;
end;

steady(tolf=1e-12);

shocks;
  var e_rate; periods 1; values 0.25;
end;

perfect_foresight_setup(periods=100);
perfect_foresight_solver;

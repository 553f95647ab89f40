## A course exercise, as students are given it.
## infected: I, A
deriv(S) <- births -
  lambda * S - mu * S
deriv(I) <- (lambda * S
             - (mu + sigma) * I)
deriv(A) = sigma * I - (mu + alpha) * A; output(prevalence) <- 100 * (I + A) / N  # Prevalence
output(lambda) <- TRUE
lambda <- if (N > 0) beta.now * I / N else 0
beta.now <- if (t < start || !(t <= start + 10)) {
  beta
} else if (t >= start + 5 && cut > 0) beta * (1 - cut)^2
  else beta * (1 - cut)
N <- S + I + A
births <- mu * N0
initial(S) <- N0 - I
initial(I) <- 10L
initial(A) <- 0
N0 <- 1e4
beta <- user(0.6, min = 0, max = 2)  # Transmission
sigma <- user(1/12, min = 0.01)
mu <- user(-2^-5 * -1)
alpha <- user(default = 1/2)
cut <- user(0.5); start <- user(20)
config(base) <- "hiv"

gen <- odin::odin({
  deriv(S[]) <- -lambda[i] * S[i] - ageing[i] * S[i] + (if (i == 1) births else ageing[i - 1] * S[i - 1])
  deriv(I[1:n]) <- lambda[i] * S[i] - gamma * I[i]
  deriv(R[]) <- gamma * I[i]
  s_ij[, ] <- m[i, j] * I[j] / N[j]
  lambda[] <- beta * sum(s_ij[i, ])
  N[] <- S[i] + I[i] + R[i]
  births <- ageing[n] * S[n]
  initial(S[]) <- pop[i] - I0[i]
  initial(I[]) <- I0[i]
  initial(R[]) <- 0
  I0[] <- 0
  I0[2] <- 10
  output(prevalence) <- sum(I) / sum(N)
  n <- user()
  beta <- user(0.05)
  gamma <- user(0.2)
  m[, ] <- user() # contacts a day
  pop[] <- user()
  ageing[] <- 0.001 * i
  dim(m) <- c(n, n)
  dim(s_ij) <- dim(m)
  dim(S) <- n; dim(I) <- n; dim(R) <- length(S)
  dim(N, lambda, I0, ageing) <- n
  dim(pop) <- user()
})
contacts <- matrix(c(8, 3, 0, 3, 6, 2, 1, 2.5, 4), nrow = 3, byrow = TRUE)
mod <- gen$new(n = 3, m = contacts, pop = c(3000, 5000, 2000))

library(deSolve)
n <- 3
C <- matrix(c(8, 3, 1, 3, 6, 2, 1, 2.5, 4), nrow = n, byrow = TRUE)
sir <- function(t, y, p) {
  S <- y[1:n]; I <- y[(n+1):(2*n)]; R <- y[(2*n+1):(3*n)]
  N <- S + I + R
  lambda <- p$q * as.vector(p$C %*% (I/N))
  dS <- -lambda*S
  dI <- lambda*S - p$gamma*I
  dR <- p$gamma*I
  list(c(dS, dI, dR))
}
pop <- c(3000, 5000, 2000)
I0 <- c(0, 10, 0)
y0 <- c(S = pop - I0, I = I0, R = rep(0, n))
out <- ode(y0, seq(0, 100, 1), sir, list(q = 0.05, C = C, gamma = c(0.2, 0.25, 0.1)))

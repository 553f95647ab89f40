n = 3;
C = [8 3 1; 3 6 2; 1 2.5 4];
N = [3000; 5000; 2000];
q = 0.05; gamma = 0.2;
I0 = [0; 10; 0];
[t, y] = ode45(@(t, y) sir(t, y, n, C, N, q, gamma), [0 100], [N - I0; I0; zeros(n, 1)]);
function dy = sir(t, y, n, C, N, q, gamma)
  S = y(1:n); I = y(n+1:2*n); R = y(2*n+1:end);
  foi = q * C * (I ./ N);
  dy = [-foi .* S; foi .* S - gamma * I; gamma * I];
end

"""Global stability of the endemic state, by a Lyapunov function whose derivative is checked exactly.

The endemic state x* is never solved for. Its values stay symbols, of which only the balance equations are known, so a
proof holds wherever such a state exists. The function is a weighted sum L = Σ cᵢLᵢ, mostly of Volterra's terms
x − x* − x*·log(x/x*), and the aim is an identity

    Σ cᵢLᵢ′ + Σ aⱼPⱼ = 0

in which no Pⱼ is ever negative. That is linear in the unknown c and a. A linear program at the present values suggests
which of them are not 0. Those are then solved for as formulas, and the identity and their signs are checked in exact
arithmetic. Floating-point numbers only guide the search, so an error in them can lose a proof but cannot make one.

    polynomials      exact polynomials with negative powers allowed
    system           the model's rates as such polynomials
    positive_forms   proofs of signs that use the balance equations
    enclosure        proofs of signs at the present values alone
    candidates       the terms Lᵢ and Pⱼ that are tried
    forms            the sets of terms Lᵢ, from the simplest on
    programs         the solver of linear programs, with its count of work
    identity         the linear program, and the exact solution
    convergence      the steps from L′ ≤ 0 to the limit of every state
    proof            the attempts, one form after another
    refutation       numerical reasons why the state is not globally stable
    notation         the formulas for printing
    writing          the proof as a paper prints it
    step             the step of the derivation
"""

"""The exact dynamic programmes for the sequential problem, with continuous weights.

Overflow is charged as it accrues. With q the room left and z the last standard score,

    U_k(q, z) = E U_{k+1}(q, z') + max(0, immediate gain + D_k(q, z))
    D_k(q, z) = E [U_{k+1}(q − w, z') − U_{k+1}(q, z')]

The immediate gain is known in closed form. U is constant where every item fits and where none
does, so a finite range of rooms holds it. D, the change that the item makes to the continuation
value, is what the grids store.

U_n is zero, or what the spread of a random capacity costs. Capacity that is for sale is bought
where U_0, less the price, is highest.

Where each weight is seen before its decision, the maximum moves inside the expectation, and U is
what is stored. `choice` picks between an even grid and the programmes that trace their points. With
a hidden factor, `belief_programme` has the belief about it in place of z. For scenarios,
`scenario_tree` has the scenarios that are still possible.
"""

"""The methods of the cerebellar atlas (Lyu et al. 2024). Arrays in, arrays out."""

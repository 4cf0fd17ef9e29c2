"""r₀, L₀ and the noise, from measured wavefronts or slopes."""

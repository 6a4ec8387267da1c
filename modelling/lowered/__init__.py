"""A model file as activities with guards and updates. The compiled engines and the Markov chain all read this form."""

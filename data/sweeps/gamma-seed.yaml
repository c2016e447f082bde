# For nava/ch3. With the data that the thesis describes, the LASSO's answer is zero at its γ = 100.
# How small must γ be for another answer, and how much does that depend on the random data?
gamma: [0.3, 1, 3, 10, 100]
seed: [0, 100, 200]
seeds: 5

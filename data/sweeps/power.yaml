# For campos/ch3. How do the twelve tables change with the power of the multipliers?
power: [1, 1.5, 2, 2.5, 3, 4]

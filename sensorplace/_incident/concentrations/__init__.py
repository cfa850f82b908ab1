"""The source from measured concentrations.

Readings are averaged into `bins`, and `responses` gives what each bin would get from each node in each step.
At each node, every start and stop is fitted under three weightings, from trusting the model to doubting it. The leading
nodes are fitted again with errors of the `clocks`. Each best fit gets a likelihood, summed over the sizes of
`model_error`. A second source is then fitted to what the first leaves.

Wrong flows also send water by other paths. So a node that is d behind the best in log likelihood gets the weight
(1 + d / 4T)⁻⁴, with T = 1.2 + 72 · misfit^0.75. These were chosen on other events than the benchmark's. The readings
are not explained if the misfit is over 70%, a sensor clearly saw ten times more or less than the fit, or they need two
sources.
"""

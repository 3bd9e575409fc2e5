"""Optimisers and samplers. They know forward models and priors, nothing else."""

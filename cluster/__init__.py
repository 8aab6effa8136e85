"""Runs replicas on Ray actors; starts or joins Ray; Ray Jobs; Slurm and KubeRay templates."""

"""The review panel: findings, evidence, decisions and supply paths."""

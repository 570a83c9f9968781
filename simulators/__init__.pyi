from .dry_run import DryRun as DryRun

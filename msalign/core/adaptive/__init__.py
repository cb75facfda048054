"""Learning a study's drift and scatter from its own links, and linking by likelihood.

1. `reference` picks the run that the others match best, and an m/z tolerance if none is given.
2. `ridge` traces each run's drift against it, from the pairs that `landmarks` matches by m/z.
   `start` makes the first `model` of that.
3. `learning` links and refits in rounds, with the fits of `fitting`. `sparse` gives a warp to the
   runs that have too few features for their own.
4. `linker` assigns each sample to the others' `groups`, by the odds of `likelihood`, which `rivals`
   turns into probabilities. `elution_order` mends crossed isomers.
5. `linker` also merges near groups that share no sample.

`study` applies these steps to a cohort.
"""

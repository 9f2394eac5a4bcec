# A study of one's own. In this folder: nestmap run studies --configfile study.yaml
studies:
  mine:
    description: To learn how a Leroux model and mgcv's Markov random field compare with nested.
    replicates: 24
    scenarios:
      rare: {like: multiscale/georgia-rare}
      districts: {like: multiscale/georgia-districts}
      ridge: {dataset: grid, generator: "mine.py:ridge", parameters: {height: 2}}
    methods:
      nested: {model: nested}
      wide: {model: nested, priors: {sd_limit: 3}}
      leroux: {numpyro: "mine.py:leroux"}
      gam: {command: "Rscript gam.R", requires: [Rscript], time_limit: 120}

# What the workflow downloads. `file` is the name a source has in NESTMAP_MIRROR, the cache and results/sources.
# `sha256` is that of the file or, where `r_vectors` is given, of the numbers in those vectors. See docs/data.md.

georgia_oral_cancer:
  title: Georgia multiscale example, observed and expected counts
  publisher: A. B. Lawson
  licence: none stated
  file: Georgia_MultiScale_CONV_Nimble.txt
  url: https://raw.githubusercontent.com/Andrew9Lawson/Bayesian_DM_Nimble_code/ea43d11d1583a3b1805767f6070d119422528b8d/Georgia_MultiScale_CONV_Nimble.txt
  sha256: 0af06d39cd110097c9184e1f8af619a78ed2ba53872c0655596a6b7ca008f6f8
  r_vectors: [yc, ec]

county_population:
  title: Intercensal county population estimates, 2000-2010
  publisher: US Census Bureau
  licence: CC0-1.0
  file: co-est00int-tot.csv
  url: https://raw.githubusercontent.com/cfpb/hmda-platform/bad92a510f0108bb135b5f85c08ad912fb02d109/census/src/main/resources/2000-2010_pop_estimates.csv
  sha256: 273e56203b61c2ccfb05a54c9b2b025b0521e3764b175469ca22bcad4b6ae8f6

sunlight:
  title: Mean daily sunlight by county, 2003-2008
  publisher: NLDAS through CDC WONDER (inferred from the layout)
  licence: none stated
  file: sunlight.txt
  url: https://raw.githubusercontent.com/000Justin000/GaussianMRF/cf60223d5e4ea8c7e186c0057b287b35e01faebb/datasets/climate/sunlight.txt
  sha256: f53f5bb9b0f62d016c32325f3a5a08acf129e5711bb70d6b182c2d276d44075a

lyme:
  title: Lyme disease cases by county, 2000-2019
  publisher: US Centers for Disease Control and Prevention (inferred from the layout)
  licence: none stated
  file: LD-Case-Counts-by-County-00-19.csv
  url: https://raw.githubusercontent.com/csci-e597-sp2022-lymedisease/lymedisease/9eb652788b97462316f44ff026f96d0e528cfcb3/data/LD-Case-Counts-by-County-00-19.csv
  sha256: b3f69f4d309b9d0261bf4ba08461c1a51789fdf4cdbd53aad8b2afc927e634b7

kentucky:
  title: Kentucky's population by county, age and sex, and larynx cancer cases
  publisher: US Census Bureau and Kentucky Cancer Registry, in the R package diseasemapping
  licence: GPL
  file: kentucky.RData
  url: https://raw.githubusercontent.com/cran/diseasemapping/816259188c5fa5c13b24c28bfca0fa1c968e9e5e/data/kentucky.RData
  sha256: 2d4886f43f1f4078954b0d454e5aa488092dee971e8dbe308f745f13e90616b5

lung_incidence:
  title: Cancer incidence by county (lung, about 2009-2013, is inferred)
  publisher: National Cancer Institute, State Cancer Profiles
  licence: none stated
  file: incd.csv
  url: https://raw.githubusercontent.com/florolm/Datasets-CCA/43230cac3cc5370881981ae6d8f980b7b4509457/incd.csv
  sha256: 24c6cb8a55917d62714afb4ab7ff4da277d2ab641a0f4afc473c59d789e2a5fd

pennsylvania:
  title: Lung cancer in Pennsylvania by county, age, sex and race, 2002
  publisher: Pennsylvania Department of Health, in the R package SpatialEpi
  licence: GPL-2
  file: pennLC_sf.rda
  url: https://raw.githubusercontent.com/cran/SpatialEpi/728593ca35cfd606a89439b2e522dd38fdb7c4a0/data/pennLC_sf.rda
  sha256: 540c3f6df712e980d74c2aa8cc3d6282d9a874d512eb639b0ccb792da88b3bbe

georgia_births:
  title: Low birth weights in Georgia by county, 2000-2010
  publisher: A. B. Lawson, in the case study of Blangiardo et al. for R-INLA
  licence: none stated
  file: data.final.csv
  url: https://raw.githubusercontent.com/hrue/r-inla/3973ce5e00819e0f5ea1c09fb7c99c4b49b7b817/r-inla.org/case-studies/Blangiardo-et-al-2012/Data/data.final.csv
  sha256: a6eb0d9fb9834ddc7927f37d863fb313355f8e0383ec4c1346e331f9f0bf5718

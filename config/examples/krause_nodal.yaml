# Krause (2005), section 3.3.1: nodal prices on three buses, with transmission rights and a complementary charge.
# The rights and the annual costs are synthetic.
name: krause-nodal
case: {format: tables, path: resources/krause_nodal}
defaults:
  market: {design: nodal}
scenarios:
  rights:
    ftr: {rights: resources/krause_nodal/rights/held.csv, bids: resources/krause_nodal/rights/bids.csv}
    charges: {annual_costs: resources/krause_nodal/rights/annual_costs.csv}
  too_many_rights:
    ftr: {rights: resources/krause_nodal/rights/too_many.csv}

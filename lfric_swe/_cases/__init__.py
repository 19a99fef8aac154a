"""The cases on offer: initial states, as functions of longitude and latitude."""

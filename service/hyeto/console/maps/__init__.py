"""The maps. static/map.js draws them with Leaflet, from data that is installed with Hyeto."""

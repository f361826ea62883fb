// Offers the browser's time zone for a new basin.

const { timezone } = document.getElementById("basin-form").elements;

timezone.value ||= Intl.DateTimeFormat().resolvedOptions().timeZone;

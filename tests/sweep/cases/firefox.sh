# shellcheck shell=bash
# work: headless screenshot of a scripted page
# programs: /usr/lib/firefox-esr/firefox-esr
# packages: firefox-esr fonts-dejavu-core

mkdir profile
for name in network.captive-portal-service.enabled network.connectivity-service.enabled \
    app.normandy.enabled datareporting.policy.dataSubmissionEnabled toolkit.telemetry.enabled \
    extensions.update.enabled browser.region.update.enabled dom.push.connection.enabled \
    browser.safebrowsing.malware.enabled browser.safebrowsing.phishing.enabled; do
    echo "user_pref('$name', false);"
done >profile/user.js
echo "user_pref('network.dns.disabled', true);" >>profile/user.js
firefox-esr --headless --offline --no-remote --profile profile --window-size 800,600 \
    --screenshot "$PWD/page.png" "file://$DATA/page.html" >&2
digest page.png

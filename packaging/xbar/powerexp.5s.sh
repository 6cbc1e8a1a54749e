#!/bin/sh
# <xbar.title>powerexp</xbar.title>
# <xbar.desc>What this machine draws, from a running powerexp.</xbar.desc>
# <xbar.var>string(VAR_URL="http://127.0.0.1:9101"): Where powerexp listens.</xbar.var>
# <xbar.var>string(VAR_TOKEN_FILE=""): A file with its bearer token, if it wants one.</xbar.var>

PATH=/usr/bin:/bin
LC_ALL=C
export PATH LC_ALL
url=${VAR_URL:-http://127.0.0.1:9101}
url=${url%/}

# The token goes in through stdin, where other users cannot see it.
answer=$(
  if [ -n "${VAR_TOKEN_FILE:-}" ]; then printf 'Authorization: Bearer %s\n' "$(tr -d '\r\n' <"$VAR_TOKEN_FILE")"; fi |
    curl --silent --max-time 2 --noproxy '*' --header @- --write-out '\nstatus %{http_code}\n' "$url/metrics"
)

printf '%s\n' "$answer" | awk '
  function label(name) {
    if (!match($0, "[{,]" name "=\"[a-z+-]*\"")) return ""
    return substr($0, RSTART + length(name) + 3, RLENGTH - length(name) - 4)
  }
  BEGIN { split("cpu gpu ane dram other", keys); split("CPU,GPU,Neural Engine,Memory,Rest of machine", words, ","); for (i in keys) names[keys[i]] = words[i] }
  /^status / { status = $2 }
  /^powerexp_build_info/ { ours = 1 }
  /^powerexp_host_power_watts/ { total = $NF }
  /^powerexp_host_complete/ { complete = $NF }
  /^powerexp_host_info/ { basis = label("basis"); estimated = label("estimated") == "true" }
  /^powerexp_component_power_watts/ { parts = parts sprintf("%s: %.2f W\n", names[label("component")], $NF) }
  /^powerexp_reader_up/ { readers = readers label("reader") ($NF == 1 ? ": working\n" : ": down | color=red\n") }
  END {
    if (status == 401) printf "⚡ locked | color=red\n---\npowerexp wants a token: set VAR_TOKEN_FILE\n"
    else if (!ours) printf "⚡ off | color=red\n---\npowerexp is not answering\nStart it with: powerexp service start\n"
    else if (total == "") printf "⚡ no reading | color=orange\n---\nSee: powerexp doctor\n---\n%s", readers
    else {
      printf "⚡ %s%.1f W%s\n---\n%s---\n", (estimated ? "~" : ""), total, (complete == 1 ? "" : " | color=orange"), parts
      printf "%s by %s%s\n%s", (estimated ? "Estimated" : "Measured"), basis, (complete == 1 ? "" : "; a part is missing"), readers
    }
  }'
printf -- '---\nOpen the live page | href=%s/\n' "$url"

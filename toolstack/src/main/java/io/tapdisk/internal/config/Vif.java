package io.tapdisk.internal.config;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Random;
import java.util.SequencedMap;
import java.util.Set;
import java.util.regex.Pattern;

/** A guest's network interface, as xl's parameters. It always has a {@code mac}. */
public record Vif(SequencedMap<String, String> options) {
    private static final Pattern KEYS = Pattern.compile(
            "mac|bridge|gatewaydev|type|model|vifname|script|ip|backend|devid|mtu|rate|vlan|forwarddev|colo_\\w+");
    private static final Set<String> FLAGS = Set.of("trusted", "untrusted");
    private static final Pattern MAC = Pattern.compile("\\p{XDigit}{1,2}(:\\p{XDigit}{1,2}){5}");
    private static final int MAX_INTERFACE_NAME_BYTES = 15;

    public static Vif parse(Place place, String text) throws DiskException {
        return of(place, Pairs.split(text));
    }

    /** Takes words of the form {@code key=value}. */
    public static Vif of(Place place, List<String> words) throws DiskException {
        SequencedMap<String, String> options = new LinkedHashMap<>();
        options.put("mac", randomMac());
        for (Map.Entry<String, String> pair : Pairs.parse(place, words).entrySet()) {
            String key = pair.getKey().equals("netdev") ? "gatewaydev" : pair.getKey();
            if (FLAGS.contains(key) && pair.getValue().isEmpty()) {
                options.put(key, "");
            } else if (!KEYS.matcher(key).matches()) {
                throw place.error("unknown parameter '" + key + "'");
            } else if (!pair.getValue().isEmpty()) {
                options.put(key, checked(place, key, pair.getValue()));
            }
        }
        return new Vif(options);
    }

    private static String checked(Place place, String key, String text) throws DiskException {
        Value value = Value.of(place.withKey(place.key() + ": " + key), text);
        return switch (key) {
            case "mac" -> mac(place, text);
            case "devid" -> Long.toString(value.asNumber(0, Integer.MAX_VALUE));
            case "mtu" -> Long.toString(value.asNumber(68, 65_535));
            case "type" ->
                switch (text) {
                    case "ioemu" -> text;
                    case "vif", "netfront" -> "vif";
                    default -> throw place.error("type is '" + text + "', but must be ioemu or vif");
                };
            case "rate" -> {
                Rate.parse(place, text);
                yield text;
            }
            case "vifname" -> {
                if (text.getBytes(UTF_8).length > MAX_INTERFACE_NAME_BYTES || text.matches(".*[\\s/:].*")) {
                    throw place.error("vifname '" + text + "' must have at most 15 bytes, and no blank, / or :");
                }
                yield text;
            }
            default -> text;
        };
    }

    private static String mac(Place place, String text) throws DiskException {
        if (!MAC.matcher(text).matches()) {
            throw place.error("mac is '" + text + "', but must be like 00:16:3e:01:02:03");
        }
        String mac = text.toLowerCase(Locale.ROOT).replaceAll("\\b(\\p{XDigit})\\b", "0$1");
        if (Integer.parseInt(mac.substring(0, 2), 16) % 2 == 1) {
            throw place.error("mac " + text + " is a multicast address");
        }
        return mac;
    }

    /** In the lower half of Xen's range, as xm and xl choose. */
    private static String randomMac() {
        int bits = new Random().nextInt(1 << 23);
        return "00:16:3e:%02x:%02x:%02x".formatted(bits >> 16, (bits >> 8) & 0xFF, bits & 0xFF);
    }

    public String mac() {
        return options.getOrDefault("mac", "");
    }

    public Optional<Rate> rate() throws DiskException {
        String rate = options.get("rate");
        return rate == null ? Optional.empty() : Optional.of(Rate.parse(Place.NOWHERE, rate));
    }

    public Vif withDefaults(Map<String, String> defaults) {
        SequencedMap<String, String> all = new LinkedHashMap<>(options);
        defaults.forEach(all::putIfAbsent);
        return new Vif(all);
    }

    public List<String> words() {
        return Pairs.words(options);
    }

    public String text() {
        return String.join(",", words());
    }
}

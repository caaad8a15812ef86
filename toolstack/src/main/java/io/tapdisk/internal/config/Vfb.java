package io.tapdisk.internal.config;

import io.tapdisk.DiskException;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.SequencedMap;
import java.util.Set;

/** A frame buffer's string. */
final class Vfb {
    private static final Set<String> SWITCHES = Set.of("vnc", "sdl", "opengl", "vncunused");
    private static final Set<String> TEXTS = Set.of("vnclisten", "vncpasswd", "display", "xauthority", "keymap");

    private Vfb() {}

    /** xl would pass over {@code type=sdl} without a word, and start a VNC server. */
    static String forXl(Place place, String text) throws DiskException {
        SequencedMap<String, String> options = new LinkedHashMap<>();
        for (Map.Entry<String, String> pair :
                Pairs.parse(place, Pairs.split(text)).entrySet()) {
            String key = pair.getKey();
            Value value = Value.of(place.withKey(place.key() + ": " + key), pair.getValue());
            if (key.equals("type")) {
                if (!Set.of("vnc", "sdl").contains(pair.getValue())) {
                    throw place.error("type is '" + pair.getValue() + "', but must be vnc or sdl");
                }
                options.put(pair.getValue(), "1");
            } else if (SWITCHES.contains(key) || key.equals("vncdisplay")) {
                options.put(key, Long.toString(value.asNumber(0, 65_535 - 5900)));
            } else if (!TEXTS.contains(key)) {
                throw place.error("unknown parameter '" + key + "'");
            } else if (!pair.getValue().isEmpty()) {
                options.put(key, pair.getValue());
            }
        }
        if ("1".equals(options.get("sdl"))) {
            options.putIfAbsent("vnc", "0");
        }
        return String.join(",", Pairs.words(options));
    }
}

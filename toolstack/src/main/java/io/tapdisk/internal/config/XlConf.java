package io.tapdisk.internal.config;

import io.tapdisk.DiskException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** xl's settings for the host. */
public record XlConf(Settings settings) {
    /** A missing file leaves every default. */
    public static XlConf read(Path file) throws DiskException {
        return new XlConf(Files.notExists(file) ? new Settings() : XlText.read(file));
    }

    /** Returns the parameters that an interface gets unless it has its own. */
    public Map<String, String> vifDefaults() throws DiskException {
        Map<String, String> olderNames = Map.of("script", "vifscript", "bridge", "defaultbridge");
        Map<String, String> defaults = new LinkedHashMap<>();
        for (String parameter : List.of("script", "bridge", "gatewaydev", "backend")) {
            String key = "vif.default." + parameter;
            key = settings.has(key) ? key : olderNames.getOrDefault(parameter, key);
            String value = settings.text(key, "");
            Pairs.requireNoComma(settings.placeOf(key), value);
            if (!value.isEmpty()) {
                defaults.put(parameter, value);
            }
        }
        return defaults;
    }

    /** Returns {@code json} or {@code sxp}. */
    public String outputFormat() throws DiskException {
        return choice("output_format", "json", "sxp");
    }

    /** Returns {@code auto}, {@code on} or {@code off}. */
    public String autoballoon() throws DiskException {
        return choice("autoballoon", "auto", "on", "off", "1", "0")
                .replace("1", "on")
                .replace("0", "off");
    }

    /** The first choice is the default. */
    private String choice(String key, String... choices) throws DiskException {
        String value = settings.text(key, choices[0]);
        if (!List.of(choices).contains(value)) {
            throw settings.placeOf(key).error("'" + value + "' is not one of " + String.join(", ", choices));
        }
        return value;
    }
}

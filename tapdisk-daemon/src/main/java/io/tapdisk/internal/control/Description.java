package io.tapdisk.internal.control;

import java.util.HashMap;
import java.util.Map;

/**
 * What blktap's list has no room for. On the wire it is {@code key=value} fields, each ended by a NUL.
 *
 * @param image {@code TYPE:PATH}, of any length
 * @param address what clients use: a device's path, or a URI
 * @param node the device node or the socket
 */
public record Description(String image, String address, String node) {
    String encode() {
        return "image=" + image + "\0address=" + address + "\0node=" + node + "\0";
    }

    static Description decode(String text) {
        Map<String, String> fields = new HashMap<>();
        for (String field : text.split("\0", -1)) {
            int equals = field.indexOf('=');
            if (equals > 0) {
                fields.put(field.substring(0, equals), field.substring(equals + 1));
            }
        }
        return new Description(
                fields.getOrDefault("image", ""), fields.getOrDefault("address", ""), fields.getOrDefault("node", ""));
    }
}

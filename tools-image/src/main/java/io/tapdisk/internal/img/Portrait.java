package io.tapdisk.internal.img;

import io.tapdisk.internal.file.NetworkNames;
import io.tapdisk.internal.img.format.Amounts;
import io.tapdisk.internal.img.format.Facts;
import io.tapdisk.internal.img.work.Lineage;
import io.tapdisk.internal.img.work.Operand;
import io.tapdisk.internal.sys.FileStatus;
import java.time.Instant;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;

/** One image of a chain, in the words and keys of {@code qemu-img info}. */
record Portrait(Lineage lineage, int depth) {

    private Operand image() {
        return lineage.links().get(depth).image();
    }

    Facts facts() {
        return lineage.links().get(depth).facts();
    }

    private String nameAt(int layer) {
        return lineage.links()
                .getFirst()
                .image()
                .show(lineage.links().get(layer).image().name());
    }

    private Optional<String> fullBackingName() {
        if (depth + 1 < lineage.links().size()) {
            return Optional.of(nameAt(depth + 1));
        }
        // The name may be no possible path.
        String folder = nameAt(depth).substring(0, nameAt(depth).lastIndexOf('/') + 1);
        return facts().backingName()
                .map(name -> name.startsWith("/") || NetworkNames.parse(name).isPresent() ? name : folder + name);
    }

    private long storedBytes() {
        return FileStatus.of(image().path()).map(FileStatus::allocatedBytes).orElse(0L);
    }

    String summary() {
        return nameAt(depth) + " (" + facts().format() + ", " + Amounts.format(facts().size()) + ", "
                + Amounts.format(storedBytes()) + " stored)";
    }

    Map<String, Object> members() {
        Facts facts = facts();
        Map<String, Object> members = new LinkedHashMap<>();
        members.put("filename", nameAt(depth));
        members.put("format", facts.format());
        members.put("virtual-size", facts.size());
        members.put("actual-size", storedBytes());
        facts.clusterBytes().ifPresent(bytes -> members.put("cluster-size", bytes));
        facts.backingName().ifPresent(name -> members.put("backing-filename", name));
        fullBackingName().ifPresent(name -> members.put("full-backing-filename", name));
        facts.backingFormat().ifPresent(format -> members.put("backing-filename-format", format));
        if (facts.encrypted()) {
            members.put("encrypted", true);
        }
        if (!facts.snapshots().isEmpty()) {
            members.put(
                    "snapshots",
                    facts.snapshots().stream().map(Portrait::members).toList());
        }
        if (!facts.specific().isEmpty()) {
            members.put(
                    "format-specific",
                    new TreeMap<>(Map.of("type", facts.format(), "data", facts.specific())).reversed());
        }
        members.put("dirty-flag", facts.dirty());
        return members;
    }

    private static Map<String, Object> members(Facts.InternalSnapshot snapshot) {
        Map<String, Object> members = new LinkedHashMap<>();
        Instant taken = snapshot.taken();
        members.put("id", snapshot.id());
        members.put("name", snapshot.name());
        members.put("vm-state-size", snapshot.stateBytes());
        members.put("date-sec", taken.getEpochSecond());
        members.put("date-nsec", taken.getNano());
        members.put("vm-clock-sec", snapshot.guestClock().toSeconds());
        members.put("vm-clock-nsec", snapshot.guestClock().toNanosPart());
        snapshot.instructions().ifPresent(count -> members.put("icount", count));
        return members;
    }

    List<String> lines() {
        Facts facts = facts();
        List<String> lines = new ArrayList<>(List.of(
                "image: " + nameAt(depth),
                "file format: " + facts.format(),
                "virtual size: " + Amounts.format(facts.size()) + " (" + facts.size() + " bytes)",
                "disk size: " + Amounts.format(storedBytes())));
        if (facts.encrypted()) {
            lines.add("encrypted: yes");
        }
        facts.clusterBytes().ifPresent(bytes -> lines.add("cluster_size: " + bytes));
        if (facts.dirty()) {
            lines.add("cleanly shut down: no");
        }
        facts.backingName()
                .ifPresent(name -> lines.add("backing file: " + name
                        + fullBackingName()
                                .filter(full -> !full.equals(name))
                                .map(full -> " (actual path: " + full + ")")
                                .orElse("")));
        facts.backingFormat().ifPresent(format -> lines.add("backing file format: " + format));
        lines.addAll(SnapshotTable.lines(facts.snapshots()));
        if (!facts.specific().isEmpty()) {
            lines.add("Format specific information:");
            facts.specific().forEach((key, value) -> outline(key.replace('-', ' '), value, 1, lines));
        }
        return lines;
    }

    private static void outline(String label, Object value, int level, List<String> lines) {
        String start = "    ".repeat(level) + label + ":";
        if (value instanceof Map<?, ?> members) {
            lines.add(start);
            members.forEach((key, member) -> outline(key.toString(), member, level + 1, lines));
        } else if (value instanceof List<?> items) {
            lines.add(start);
            for (int index = 0; index < items.size(); index++) {
                outline("[" + index + "]", items.get(index), level + 1, lines);
            }
        } else {
            lines.add(start + " " + value);
        }
    }
}

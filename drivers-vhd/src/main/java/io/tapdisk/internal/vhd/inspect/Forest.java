package io.tapdisk.internal.vhd.inspect;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;

/** Arranges scanned images under their parents, by name: hidden roots first, and visible children first. */
public final class Forest {
    /** An orphan has a parent that was not scanned. */
    public record Node(Scan.Entry entry, int depth, boolean isOrphan) {}

    private final Map<String, Scan.Entry> images = new TreeMap<>();
    private final Map<String, List<Scan.Entry>> children = new HashMap<>();
    private final Set<String> placed = new HashSet<>();
    private final List<Node> nodes = new ArrayList<>();

    private Forest() {}

    public static List<Node> of(List<Scan.Entry> entries) {
        Forest forest = new Forest();
        entries.forEach(entry -> forest.images.putIfAbsent(entry.identity(), entry));
        List<Scan.Entry> roots = new ArrayList<>();
        for (Scan.Entry entry : forest.images.values()) {
            entry.parent()
                    .map(Repository.Link::name)
                    .filter(forest.images::containsKey)
                    .map(parent -> forest.children.computeIfAbsent(parent, _ -> new ArrayList<>()))
                    .orElse(roots)
                    .add(entry);
        }
        roots.sort(Comparator.comparing(root -> root.hidden() == 0));
        roots.forEach(root -> forest.place(new Node(root, 0, root.parent().isPresent())));
        // What is left hangs from a loop of parents, which has no root.
        forest.images.values().forEach(entry -> forest.place(new Node(entry, 0, false)));
        return forest.nodes;
    }

    private void place(Node root) {
        ArrayDeque<Node> waiting = new ArrayDeque<>(List.of(root));
        while (!waiting.isEmpty()) {
            Node node = waiting.pop();
            if (placed.add(node.entry().identity())) {
                nodes.add(node);
                children.getOrDefault(node.entry().identity(), List.of()).stream()
                        .sorted(Comparator.comparing(child -> child.hidden() != 0))
                        .toList()
                        .reversed()
                        .forEach(child -> waiting.push(new Node(child, node.depth() + 1, false)));
            }
        }
    }
}

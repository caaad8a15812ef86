package io.tapdisk.internal.util;

import io.tapdisk.DiskException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.List;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** Lists files that are named by a prefix and a number. */
public final class NumberedFiles {
    private NumberedFiles() {}

    /** Returns the numbers in ascending order; none if the folder is absent. */
    public static List<Integer> in(Path folder, String prefix) throws DiskException {
        try (Stream<Path> files = Files.list(folder)) {
            return files.map(file -> String.valueOf(file.getFileName()))
                    .filter(name -> name.matches(Pattern.quote(prefix) + "\\d{1,9}"))
                    .map(name -> Integer.valueOf(name.substring(prefix.length())))
                    .sorted()
                    .toList();
        } catch (NoSuchFileException absent) {
            return List.of();
        } catch (IOException e) {
            throw DiskException.of(e, folder.toString());
        }
    }
}
